# docs/deployment.md says how to make the image and the Secret `windrow`. Then: kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: windrow
resources:
  - settings.yaml
  - redis.yaml
  - gateway.yaml
  - worker.yaml
  - autoscaling.yaml
images:
  - name: windrow
    newName: registry.example/windrow
    newTag: 0.1.0
