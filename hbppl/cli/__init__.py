"""The command line: one thin file a command. Nothing heavy is imported until a command runs."""
