"""Finding parts by name: those that ship, and a user's own."""
