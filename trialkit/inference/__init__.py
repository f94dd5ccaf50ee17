"""Newton, Laplace, quadrature, importance sampling and NUTS. Nothing here knows a model."""
