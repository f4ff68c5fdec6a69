"""What a fit found, its rescalings and its folder."""
