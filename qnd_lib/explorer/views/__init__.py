"""How the explorer looks: its charts, controls and page. They draw, and compute nothing."""
