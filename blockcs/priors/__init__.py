"""What is known of the signal, in the form of denoisers."""
