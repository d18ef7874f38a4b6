// Bubbletea asks for a password, and then shows keys and the window's size on
// the whole screen until q is pressed.
package main

import (
	"fmt"

	"apps/must"

	tea "charm.land/bubbletea/v2"
	"golang.org/x/term"
)

type model struct {
	size tea.WindowSizeMsg
	keys []string
}

func (m model) Init() tea.Cmd { return nil }

func (m model) Update(msg tea.Msg) (tea.Model, tea.Cmd) {
	switch msg := msg.(type) {
	case tea.WindowSizeMsg:
		m.size = msg
	case tea.KeyPressMsg:
		if msg.String() == "q" {
			return m, tea.Quit
		}
		m.keys = append(m.keys, msg.String())
	}
	return m, nil
}

func (m model) View() tea.View {
	view := tea.NewView(fmt.Sprintf("%dx%d %v", m.size.Width, m.size.Height, m.keys))
	view.AltScreen = true
	return view
}

func main() {
	fmt.Print("Password: ")
	password := must.Get(term.ReadPassword(0))
	must.Get(tea.NewProgram(model{}).Run())
	fmt.Println(len(password), "characters")
}
