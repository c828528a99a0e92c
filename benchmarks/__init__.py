"""Speed and accuracy beside other packages. Imports nothing: the peers' environment loads it too."""
