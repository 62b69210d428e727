// The controller of kube-network-policies. Its own main runs only in a pod; this one reads KUBECONFIG.
// It is off for namespaces whose names start with its second argument, so that one test can do without it.
package main

import (
	"context"
	"log"
	"os"
	"strings"

	networking "k8s.io/api/networking/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/informers"
	"k8s.io/client-go/kubernetes"
	"k8s.io/client-go/tools/clientcmd"
	"sigs.k8s.io/kube-network-policies/pkg/networkpolicy"
)

func main() {
	node, unenforced := os.Args[1], os.Args[2]
	config, err := clientcmd.BuildConfigFromFlags("", os.Getenv("KUBECONFIG"))
	check(err)
	client := kubernetes.NewForConfigOrDie(config)
	factory := informers.NewSharedInformerFactory(client, 0)
	policies, core := factory.Networking().V1().NetworkPolicies(), factory.Core().V1()
	check(policies.Informer().SetTransform(func(object any) (any, error) {
		if policy, ok := object.(*networking.NetworkPolicy); ok && strings.HasPrefix(policy.Namespace, unenforced) {
			policy.Spec.PodSelector = meta.LabelSelector{MatchLabels: map[string]string{"lab.local/no-pod": "has-this"}}
		}
		return object, nil
	}))
	settings := networkpolicy.Config{NodeName: node, QueueID: 100}
	controller, err := networkpolicy.NewController(client, policies, core.Namespaces(), core.Pods(), nil, nil, nil, nil, settings)
	check(err)
	factory.Start(nil)
	check(controller.Run(context.Background()))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
