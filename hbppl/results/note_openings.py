"""How the notes of doubtful fits begin.

The methods write these notes, and the report finds them by their first words. Saved results hold the words,
so they must not change.
"""

CHANCE = "The fit is no better than chance"
MODES = "The chains settled in different modes"
OVERLAP = "The components overlap"
