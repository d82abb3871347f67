"""Hand the steps that the kernels can take to them. The general path takes the rest."""
