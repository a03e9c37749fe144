"""Charts as Bokeh figures, HTML and files."""
