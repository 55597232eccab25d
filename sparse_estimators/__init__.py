"""Sharp images from noisy, blurred or incomplete measurements."""
