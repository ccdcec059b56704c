"""Plane geometry that knows nothing of faults: shapes, polylines, frames and thinning."""
