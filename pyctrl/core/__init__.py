"""What every layer needs: errors, files, the cache, units and the C compiler."""
