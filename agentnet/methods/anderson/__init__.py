"""Anderson acceleration of the projected gradient, with Newton's steps where that stalls."""
