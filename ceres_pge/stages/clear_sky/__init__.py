"""What each pixel would look like without cloud, and how well that is known."""
