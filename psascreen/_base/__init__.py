"""What every layer uses: checks, the immutable base class, seeds and threads."""
