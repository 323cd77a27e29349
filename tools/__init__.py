"""What develops the project and is not shipped: scripts for the atlas, the manual and its pictures, and a browser."""
