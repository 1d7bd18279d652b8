package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/when"
	"github.com/lascofs/lascofs/monitor"
)

func addAccessLogFlags(cmd *cobra.Command, c *monitor.Config) {
	flags := cmd.Flags()
	flags.StringVar(&c.AccessLog, "access-log", "", "keep a signed log of every operation and its verdict in this `LOGDIR`")
	flags.BoolVar(&c.AccessLogRequired, "access-log-required", false, "answer an operation only once its entry is on disk, and fail it otherwise")
	flags.StringVar(&c.AccessLogKey, "access-log-key", "", "sign the access log with the key in this `FILE`, which is made if need be")
	flags.Func("access-log-retention", "drop entries after this `DURATION`, such as 400d or 7y (default: never)", func(text string) (err error) {
		if c.AccessLogRetention, err = when.ParseDuration(text); err != nil {
			return errors.New(hint.Of(err))
		}
		return nil
	})
	flags.Func("access-log-file-size", "start a new file at this `SIZE`, and each day (default 32M)", func(text string) (err error) {
		c.AccessLogFileSize, err = parseSize(text)
		return err
	})
}

func checkAccessLogFlags(cmd *cobra.Command) error {
	for _, suffix := range []string{"required", "key", "retention", "file-size"} {
		if name := "access-log-" + suffix; cmd.Flag(name).Changed && !cmd.Flag("access-log").Changed {
			return hint.With(fmt.Errorf("--%s needs an access log", name), "name its directory with --access-log LOGDIR")
		}
	}
	return nil
}

func parseSize(text string) (int64, error) {
	digits := strings.TrimRight(text, "kKMG")
	shift, known := map[string]int{"": 0, "k": 10, "K": 10, "M": 20, "G": 30}[text[len(digits):]]
	n, err := strconv.ParseInt(digits, 10, 64)
	if err != nil || !known || n > math.MaxInt64>>shift || n < 0 || n<<shift < 4<<10 {
		return 0, errors.New("write a size of at least 4K, such as 512K, 32M or 1G")
	}
	return n << shift, nil
}
