"""What an outlook is made of in a project, and the outlooks that it has stored."""
