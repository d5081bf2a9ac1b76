"""The Convert dock: split a picture into the channels of a space, make it gray, or merge."""
