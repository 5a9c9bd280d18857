"""What the methods for general games share."""
