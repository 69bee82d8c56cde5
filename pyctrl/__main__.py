from pyctrl.cli import main

main()
