# A leader and a hot standby. They settle which is which through Redis.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: rtcalc-worker
spec:
  replicas: 2
  minReadySeconds: 10 # A new standby catches up before the next old worker goes.
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app: rtcalc-worker}
  template:
    metadata:
      labels: {app: rtcalc-worker}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # A service could otherwise set variables that start with RTCALC_.
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: rtcalc-worker}
      containers:
        - name: worker
          image: rtcalc:0.1.0
          args: [run, /book, --closes, /history/closes.csv, --actions, /history/actions.csv, --metrics, "0.0.0.0:9464"]
          envFrom:
            - secretRef: {name: rtcalc-worker}
          ports:
            - {name: metrics, containerPort: 9464}
          startupProbe: # Calendars are built on the first start.
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            failureThreshold: 300
          readinessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe: # Slow, because /healthz also fails while Redis is away, which a restart does not mend.
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 30
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: book, mountPath: /book}
            - {name: history, mountPath: /history}
            - {name: data, mountPath: /var/lib/rtcalc}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: book, configMap: {name: rtcalc-book}}
        - {name: history, configMap: {name: rtcalc-history}}
        - {name: data, persistentVolumeClaim: {claimName: rtcalc-data}}
        - {name: tmp, emptyDir: {}}
---
# Whichever worker leads writes the day's files and the archive, so both mount the same volume.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: rtcalc-data
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 100Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: rtcalc-worker
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app: rtcalc-worker}
---
# For Prometheus to find each worker, above all one that is not ready.
apiVersion: v1
kind: Service
metadata:
  name: rtcalc-worker
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: rtcalc-worker}
  ports:
    - {name: metrics, port: 9464}
