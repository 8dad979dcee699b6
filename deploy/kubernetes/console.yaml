apiVersion: apps/v1
kind: Deployment
metadata:
  name: rtcalc-console
spec:
  selector:
    matchLabels: {app: rtcalc-console}
  template:
    metadata:
      labels: {app: rtcalc-console}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: console
          image: rtcalc:0.1.0
          args: [serve, --host, 0.0.0.0, --port, "8000", --allow-host, rtcalc-console]
          envFrom:
            - secretRef: {name: rtcalc-console}
          ports:
            - {name: http, containerPort: 8000}
          readinessProbe: # It stays in service while Redis is away, so that the page can say so.
            tcpSocket: {port: http}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: cache, mountPath: /var/lib/rtcalc}
      volumes:
        - {name: cache, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: rtcalc-console
spec:
  selector: {app: rtcalc-console}
  ports:
    - {name: http, port: 8000}
