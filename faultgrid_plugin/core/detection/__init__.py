"""Finding faults in scattered data: unaided, or as Allasia et al. (2010) describe."""
