"""The pages. Each turns a visit into a screen, and holds the actions that its controls ask for."""
