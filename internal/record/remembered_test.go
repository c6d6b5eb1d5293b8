package record

import (
	"fmt"
	"reflect"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

func TestWhichOptionsAnImageGets(t *testing.T) {
	entries := Remembered{
		{"/boot/initrd.img-1", "--coldplug"},
		{"/boot/initrd.img-2", "--network", "--kernel=2"},
		{"/boot/initrd.img-3", excluded},
		{"/srv/board.img", "--watch"},
	}
	for image, want := range map[string]string{
		"/boot/initrd.img-1": "[--coldplug] true",
		"/boot/initrd.img-2": "[--network --kernel=2] true",
		"/boot/initrd.img-3": "[-] false",
		"/boot/initrd.img-4": "[--network] true",
	} {
		if got := fmt.Sprint(entries.OptionsFor(image)); got != want {
			t.Errorf("%s: %s", image, got)
		}
	}
	if _, found := entries[3:].OptionsFor("/boot/initrd.img-4"); found {
		t.Error("a new kernel gets the options of another machine's image")
	}
}

func TestRememberedOptionsComeBackAsTheyWere(t *testing.T) {
	want := Remembered{{"/boot/it's an image", "--exec=/bin/sh", "-c", `echo "$x" # y`}}
	if err := want.save(); err != nil {
		t.Fatal(err)
	}
	if got, err := ReadRemembered(); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%q, %v", got, err)
	}
	if err := want.Without(want[0][0]).save(); err != nil || rootfs.System.Exists(AdditionsFile) {
		t.Errorf("the file is left without an entry: %v", err)
	}
}
