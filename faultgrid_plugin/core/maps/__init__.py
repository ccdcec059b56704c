"""What is read off a finished grid: contours, fault throws and cross-validation."""
