"""Drafting a study from a user's files: `survey` reads them, and `study_text` writes the TOML."""
