"""From a study and its options to a result."""
