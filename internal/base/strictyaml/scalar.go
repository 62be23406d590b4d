package strictyaml

import (
	"encoding"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"reflect"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/base/units"
)

// scalarText returns a key's text from the environment or else the file. If neither gives one,
// the default stands.
func (d *decoder) scalarText(node *yaml.Node, path string) (text string, given bool) {
	if text, given := d.fromEnv(path); given {
		return d.expandHome(text, path)
	}
	switch {
	case isNull(node):
		delete(d.origins, path)
		return "", false
	case node.Kind != yaml.ScalarNode:
		d.failf(path, "want a single value; if it starts with { or [, %s", quoteHint)
		return "", false
	}
	if text, given = d.expand(node.Value, path); !given {
		return "", false
	}
	return d.expandHome(text, path)
}

func (d *decoder) setScalar(text string, value reflect.Value, path string) {
	if err := parseScalar(text, value); err != nil {
		d.failf(path, "%v", err)
	}
}

func parseScalar(text string, value reflect.Value) (err error) {
	switch target := value.Addr().Interface().(type) {
	case *time.Duration:
		*target, err = units.ParseDuration(text)
	case *netip.Prefix:
		*target, err = parseNetwork(text)
	case *slog.Level:
		if target.UnmarshalText([]byte(text)) != nil {
			err = errors.New("want debug, info, warn or error")
		}
	case encoding.TextUnmarshaler:
		err = target.UnmarshalText([]byte(text))
	case *bool:
		*target, err = parseBool(text)
	default:
		err = parseByKind(text, value)
	}
	return err
}

func parseByKind(text string, value reflect.Value) error {
	switch {
	case value.Kind() == reflect.String:
		value.SetString(text)
	case value.CanInt():
		number, err := strconv.ParseUint(text, 10, value.Type().Bits()-1)
		if err != nil {
			return errors.New("want a whole number, 0 or more, in digits only")
		}
		value.SetInt(int64(number))
	default:
		return fmt.Errorf("a field of type %s cannot be read from a file", value.Type())
	}
	return nil
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, errors.New("want true or false")
}

// parseNetwork takes a lone address as the network of just that address.
func parseNetwork(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		address = address.Unmap()
		return address.Prefix(address.BitLen())
	}
	network, err := netip.ParsePrefix(text)
	if err != nil {
		return network, errors.New("want an IP address or a network such as 10.0.0.0/8")
	}
	return network.Masked(), nil
}
