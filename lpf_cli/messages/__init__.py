"""What a user is told: errors that end a command, and warnings that do not."""
