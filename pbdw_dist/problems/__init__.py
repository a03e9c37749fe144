"""The discrete space, and one module per problem."""
