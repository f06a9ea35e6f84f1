"""What spans apps in the browser: the index pages and the navigation."""
