"""Where incidents are expected next, and where to patrol."""
