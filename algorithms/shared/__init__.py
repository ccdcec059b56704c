"""What the algorithms share: parameters, layers as arrays, and arrays as layers."""
