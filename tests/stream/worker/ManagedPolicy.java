import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Two rules of Confluent Cloud for new topics. */
public class ManagedPolicy implements CreateTopicPolicy {
    public void validate(RequestMetadata request) {
        Map<String, String> config = request.configs();
        if (request.topic().startsWith("__")) return;
        if (config.containsKey("min.cleanable.dirty.ratio"))
            throw new PolicyViolationException("min.cleanable.dirty.ratio cannot be set");
        if (Long.parseLong(config.getOrDefault("segment.bytes", "104857600")) < 50 << 20)
            throw new PolicyViolationException("segment.bytes must be at least 52428800");
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
