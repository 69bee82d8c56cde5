"""Other tools, set up for the same problems as pyctrl. `make bench` installs them."""
