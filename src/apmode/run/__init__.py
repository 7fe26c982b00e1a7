"""A run: ask and tell, its session and generations, and the driver that `optimize` puts around them."""
