"""Files that geodrift writes: whole or not at all, and stamped with a format version."""
