"""How results read and look. All wording lives here."""
