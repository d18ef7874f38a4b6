package log

//yolk:cuts LocalStack stackRegexp "regexp": The linker would keep package regexp, and each boot would compile a pattern that no image uses.
