# Scales group.yaml on Kafka lag. It needs KEDA.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: orders
spec:
  scaleTargetRef: { name: orders }
  # With no instance, no window would close and no transaction would be settled.
  minReplicaCount: 1
  # Instances beyond --shards would have nothing to do.
  maxReplicaCount: 12
  advanced:
    horizontalPodAutoscalerConfig:
      # Shards pause as they move, which adds lag, so each step is given time to settle.
      behavior:
        scaleUp:
          stabilizationWindowSeconds: 120
          policies:
            - { type: Percent, value: 100, periodSeconds: 180 }
        scaleDown:
          stabilizationWindowSeconds: 900
          policies:
            - { type: Pods, value: 1, periodSeconds: 300 }
  triggers:
    - type: kafka
      metadata:
        bootstrapServers: kafka.kafka.svc:9092
        topic: orders
        # The script's properties.group.id, which is told the offsets of each checkpoint.
        consumerGroup: orders-lag
        offsetResetPolicy: earliest
        lagThreshold: "500000"
