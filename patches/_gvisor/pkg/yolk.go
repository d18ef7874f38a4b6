package pkg

//yolk:drops **/*_state_autogen.go: The code for checkpoints registers itself at boot, and so keeps every type's methods in the image.
