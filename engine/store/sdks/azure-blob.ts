export {
  BlobSASPermissions,
  BlobServiceClient,
  generateBlobSASQueryParameters,
  ContainerSASPermissions,
  StorageSharedKeyCredential,
} from "@azure/storage-blob";
