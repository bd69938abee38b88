package cli

import (
	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/image"
)

func imageCommand() *cli.Command {
	return &cli.Command{
		Name: "image", Category: plumbing, ArgsUsage: "REFERENCE", Usage: "push a container image of this build, for --kube",
		Description: examples("It needs no Docker, and uses the credentials of docker login and its helpers.",
			"image registry.example.com/team/cliquenet:1", "image registry.example.com/team/cliquenet:1 --binary cliquenet-linux"),
		Flags:  []cli.Flag{&cli.StringFlag{Name: "binary", Usage: "put this `FILE` in it: the same build, for the workers' platform", DefaultText: "this program"}, jsonFlag()},
		Action: with(1, 1, pushImage),
	}
}

type pushed struct {
	Image    string `json:"image"`
	Digest   string `json:"digest"`
	Build    string `json:"build"`
	Platform string `json:"platform"`
	Bytes    int    `json:"bytes"`
}

func pushImage(c *cli.Context, ui *console) error {
	place, err := image.ParsePlace(c.Args().First())
	if err != nil {
		return badInput(err)
	}
	made, err := image.Of(c.String("binary"))
	if err != nil {
		return badInput(err)
	}
	digest, err := made.Push(c.Context, place)
	if err != nil {
		return err
	}
	return result(ui, pushed{place.String(), digest, cluster.Build(), made.Platform, made.Size}, func() {
		ui.printf("pushed %s@%s", place, digest)
		ui.printf("build %s for %s, %.1f MB; use it with --kube --image %s", cluster.Build(), made.Platform, float64(made.Size)/1e6, place)
	})
}
