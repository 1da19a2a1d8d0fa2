"""What all families of formats share."""
