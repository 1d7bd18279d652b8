package audit

import (
	"context"
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/analysis/draw"
	"github.com/lascofs/lascofs/internal/analysis/draw/drawtest"
	"github.com/lascofs/lascofs/internal/report"
)

const markup = `</text></svg></title><img src="/fetched"><script>alert(1)</script>`

// rendering is what testdata/inspect.html finds in a page.
type rendering struct {
	Title, Text    string
	Totals         map[string]string
	Pictures, Bars int
	Faults         []string
}

func findBrowser(t *testing.T) string {
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("CI") == "true" {
		t.Fatal("chromium is not installed")
	}
	t.Skip("chromium is not installed")
	return ""
}

// render shows each page in a frame of a page that measures it.
func render(t *testing.T, pages ...string) (found []rendering) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var i int
		if _, err := fmt.Sscanf(r.URL.Path, "/page/%d", &i); err == nil {
			fmt.Fprint(w, pages[i])
		} else if r.URL.Path == "/" {
			http.ServeFile(w, r, "testdata/inspect.html")
		} else if r.URL.Path != "/favicon.ico" {
			t.Errorf("a page asked for %s", r.URL)
		}
	}))
	defer server.Close()
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--no-proxy-server", "--user-data-dir=" + t.TempDir(),
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--dump-dom",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // it will not start as root otherwise
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	browser := exec.CommandContext(ctx, findBrowser(t), append(args, fmt.Sprintf("%s/?pages=%d", server.URL, len(pages)))...)
	var complaints strings.Builder
	browser.Stderr, browser.WaitDelay = &complaints, 10*time.Second
	dom, err := browser.Output()
	result := regexp.MustCompile(`(?s)<pre id="result">(.+?)</pre>`).FindSubmatch(dom)
	if result == nil {
		t.Fatalf("no result: %v\n%s", err, &complaints)
	}
	if err := json.Unmarshal([]byte(html.UnescapeString(string(result[1]))), &found); err != nil {
		t.Fatal(err)
	}
	return found
}

func awkwardPictures(t *testing.T, n int) string {
	var page strings.Builder
	page.WriteString(`<!DOCTYPE html><meta charset="utf-8"><style>div { overflow: auto }</style><body><div>`)
	for seed := range n {
		p := drawtest.Policy().Example(seed)
		if err := draw.Violation(&page, drawtest.Violation(p).Example(seed), report.ByLine); err != nil {
			t.Fatal(err)
		}
	}
	return page.String()
}

func TestInABrowser(t *testing.T) {
	const policies = `
		forbid twice "<b>Once</b> is enough." { node u; node f; edge u -> f times 2 where method = "read" }
		policy answered { node u; node f; edge u -> f where method = "ask"; require edge f -> u within 1m }
		forbid never { node u; node f; edge u -> f where method = "fly" }`
	name := must(json.Marshal(markup + strings.Repeat("W", 300)))
	trace := strings.Repeat(`{"src": `+string(name)+`, "dst": "機密", "method": "read"}`+"\n", 3) +
		`{"time": 100, "src": "a", "dst": "b", "method": "ask"}` + "\n" + `{"time": 1000}`
	const faulty = `<!DOCTYPE html><svg width="50" height="50"><text y="20">one</text><text y="22">two, too long</text></svg>`

	found := render(t, htmlReport(t, policies, trace), awkwardPictures(t, 12), faulty)
	page, pictures, control := found[0], found[1], found[2]
	if got := fmt.Sprint(page.Totals); got != "map[policies:2 of 3 refused:2 steps:5 violations:3]" {
		t.Errorf("totals: %s", got)
	}
	if page.Pictures != 3 || page.Bars != 5 || pictures.Pictures != 12 {
		t.Errorf("%d pictures and %d bars in the report, and %d awkward pictures", page.Pictures, page.Bars, pictures.Pictures)
	}
	if page.Title != "Audit of "+markup || !strings.Contains(page.Text, markup+"WWW") || !strings.Contains(page.Text, "<b>Once</b>") {
		t.Errorf("names did not stay text:\n%s\n%s", page.Title, page.Text)
	}
	for _, fault := range append(page.Faults, pictures.Faults...) {
		t.Error(fault)
	}
	if got := strings.Join(control.Faults, "; "); !strings.Contains(got, "overlaps") || !strings.Contains(got, "cut off") {
		t.Errorf("in a faulty picture, the inspection found only: %s", got)
	}
}
