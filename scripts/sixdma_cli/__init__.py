"""The `sixdma` command: arguments and printing."""
