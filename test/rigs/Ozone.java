import org.apache.hadoop.hdds.conf.OzoneConfiguration;
import org.apache.hadoop.ozone.MiniOzoneCluster;
import org.apache.hadoop.ozone.s3.Gateway;
import org.apache.hadoop.ozone.s3.OzoneConfigurationHolder;

/** Ozone's managers, three datanodes and its S3 gateway on port 9878, for the rig of that name. */
class Ozone {
  public static void main(String[] args) throws Exception {
    OzoneConfiguration settings = new OzoneConfiguration();
    settings.set("ozone.server.default.replication", "1");
    settings.set("ozone.server.default.replication.type", "RATIS");
    settings.set("hdds.datanode.volume.min.free.space", "100MB");
    settings.set("ozone.scm.container.size", "256MB");
    settings.set("ozone.scm.block.size", "32MB");
    // A write that names the class STANDARD gets three replicas, whatever the default.
    MiniOzoneCluster cluster = MiniOzoneCluster.newBuilder(settings).setNumDatanodes(3).build();
    cluster.waitForClusterToBeReady();
    OzoneConfigurationHolder.setConfiguration(cluster.getConf());
    if (new Gateway().execute(args) != 0) {
      System.exit(1);
    }
    Thread.currentThread().join();
  }
}
