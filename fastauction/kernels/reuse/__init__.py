"""The mechanisms that give one channel to several buyers who do not conflict."""
