"""What `import statplan` offers."""
