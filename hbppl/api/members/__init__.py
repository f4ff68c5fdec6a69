"""The methods of `Result`, one file for each kind of question. Their examples go on from its own."""
