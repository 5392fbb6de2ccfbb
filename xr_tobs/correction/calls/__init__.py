"""The labelled operations behind the accessor. Each returns a lazy Dataset."""
