"""The discrete space: meshes, products, sensors' functionals and the Riesz map."""
