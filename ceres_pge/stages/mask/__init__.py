"""The cloud mask editions and what they share."""
