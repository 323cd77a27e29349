"""What a new study starts from: a commented file, and the schema that lets an editor check it."""
