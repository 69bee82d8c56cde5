"""Each module but `runner` is a benchmark, which rewrites its section of docs/performance.md."""
