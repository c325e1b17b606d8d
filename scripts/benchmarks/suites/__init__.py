"""One file for each suite. Import only public names at the top, so that it runs on other checkouts too."""
