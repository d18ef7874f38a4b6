// Viper watches its configuration file while it rewrites and replaces it.
package main

import (
	"fmt"
	"os"

	"apps/must"

	"github.com/fsnotify/fsnotify"
	"github.com/spf13/viper"
)

func main() {
	must.Do(os.Chdir(os.Args[1]))
	write := func(name string, level int) { must.Do(os.WriteFile(name, fmt.Appendln(nil, "level:", level), 0o666)) }
	write("config.yaml", 0)
	viper.SetConfigFile("config.yaml")
	must.Do(viper.ReadInConfig())
	levels := make(chan int)
	viper.OnConfigChange(func(fsnotify.Event) { levels <- viper.GetInt("level") })
	viper.WatchConfig()
	for level := 1; level <= 10; level++ {
		if level%2 == 0 {
			write("config.yaml", level)
		} else {
			write("new.yaml", level)
			must.Do(os.Rename("new.yaml", "config.yaml"))
		}
		for <-levels != level {
		}
		fmt.Println("level", level)
	}
}
