package zone

import (
	"path/filepath"
	"testing"
	"time"
	_ "time/tzdata"
)

func TestTZIsReadAsTheCLibraryDoesAndAMistakeIsAnError(t *testing.T) {
	july := time.Date(2030, time.July, 1, 12, 0, 0, 0, time.UTC)
	const wrong = -1
	for tz, hour := range map[string]int{
		"": 12, "Asia/Tokyo": 21, ":Europe/Paris": 14, "CET-1CEST,M3.5.0,M10.5.0/3": 14, "<+03>-3": 15,
		"Europe/Pariss": wrong, "Tokyo": wrong, "/nowhere": wrong, "/dev/zero": wrong, "Etc/GMTT+1": wrong,
	} {
		t.Setenv("TZ", tz)
		z, err := Read(filepath.Join(t.TempDir(), "localtime"))
		if got := july.In(z.Location).Hour(); (err != nil) != (hour == wrong) || err == nil && got != hour {
			t.Errorf("TZ=%s gives hour %d, %v", tz, got, err)
		}
	}
}
