"""The pictures in the manual. Each module sets one scene with `picture(user)`."""
