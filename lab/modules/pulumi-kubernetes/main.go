// Pulumi's Kubernetes provider. Its own main embeds generated files that the module leaves out;
// they only serve SDK generation and Terraform conversion, so empty ones do.
package main

import (
	"github.com/pulumi/pulumi-kubernetes/provider/v4/pkg/provider"
	"github.com/pulumi/pulumi-kubernetes/provider/v4/pkg/version"
)

func main() {
	empty := []byte("{}")
	provider.Serve("kubernetes", version.Version, empty, empty)
}
