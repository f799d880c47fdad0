"""The rules of TransiTUM (Biedermann et al. 2014), as functions on arrays."""
