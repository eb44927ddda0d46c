"""Files as people save them: plots and configurations in, tracks out."""
