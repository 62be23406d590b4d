import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import org.apache.ranger.authorization.hadoop.config.RangerPluginConfig;
import org.apache.ranger.authorization.utils.JsonUtils;
import org.apache.ranger.plugin.model.RangerPolicy;
import org.apache.ranger.plugin.policyengine.*;
import org.apache.ranger.plugin.util.RangerRoles;
import org.apache.ranger.plugin.util.ServicePolicies;

/** Reads one site from each line of a file, and writes a line with Ranger's own answers: A, D or - for each question. */
public class Oracle {
    public static class Question {
        public String user, address, access;
        public Set<String> groups;
        public Map<String, Object> resource;
    }

    public static class Site {
        public ServicePolicies policies;
        public RangerRoles roles;
        public List<Question> questions;
    }

    public static void main(String[] args) throws Exception {
        RangerPolicyEngineOptions options = new RangerPolicyEngineOptions();
        options.disablePolicyRefresher = options.disableContextEnrichers = true;
        RangerPluginConfig config = new RangerPluginConfig("ozone", "dev_ozone", "oracle", null, null, options);
        StringBuilder answers = new StringBuilder();
        for (String line : Files.readAllLines(Path.of(args[0]))) {
            Site site = JsonUtils.jsonToObject(line, Site.class);
            RangerPolicyEngine engine = new RangerPolicyEngineImpl(site.policies, new RangerPluginContext(config), site.roles);
            for (Question question : site.questions) {
                RangerAccessResourceImpl resource = new RangerAccessResourceImpl(new TreeMap<>(question.resource));
                RangerAccessRequestImpl request = new RangerAccessRequestImpl(resource, question.access, question.user, question.groups, null);
                request.setClientIPAddress(question.address);
                RangerAccessResult result = engine.evaluatePolicies(request, RangerPolicy.POLICY_TYPE_ACCESS, null);
                answers.append(result.getIsAllowed() ? 'A' : result.getPolicyId() > 0 ? 'D' : '-');
            }
            answers.append('\n');
        }
        Files.writeString(Path.of(args[1]), answers);
    }
}
