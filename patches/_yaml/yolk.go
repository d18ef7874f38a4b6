package yaml

// Every image that can open files links this package, and compiling its two regular
// expressions would slow each boot. The kernel takes all values as text, and writes no YAML.

//yolk:cuts yamlStyleFloat base60float "regexp": Numbers are left to strconv, so that no regular expression is compiled at boot.

type anyText struct{}

func (anyText) MatchString(string) bool { return true }

var yamlStyleFloat, base60float anyText
