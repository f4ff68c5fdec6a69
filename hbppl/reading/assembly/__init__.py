"""From one row per concept to a checked study: roles, attributes, answers and respondents."""
