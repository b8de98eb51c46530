"""What `replay` takes from a Python program, and what it gives back."""
