"""Our own formats, and writing them atomically."""
