"""What the fitted constants trade, on simulated data that no result is reported on."""
